from glnem.cli.main import main

main()
