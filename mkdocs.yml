site_name: glnem
use_directory_urls: false
strict: true
validation: {anchors: warn, absolute_links: warn, unrecognized_links: warn, omitted_files: warn}
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
extra_css: [tables.css]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            show_docstring_attributes: false
            separate_signature: true
            members_order: source
            heading_level: 3
nav:
  - Start: index.md
  - Tutorials:
      - A karate club: tutorials/karate.md
      - Two decades of trade: tutorials/gravity.md
      - A two-mode network: tutorials/two-mode.md
      - Species at sites: tutorials/species.md
  - How to:
      - Choose a family: how-to/families.md
      - Act on a warning: how-to/warnings.md
      - Predict, ask what-ifs, find groups: how-to/questions.md
      - Compare and tabulate models: how-to/compare.md
      - Let effects vary by group: how-to/levels.md
      - Fit many small networks: how-to/within.md
      - Fit and forecast a panel: how-to/panels.md
      - Fit a large network: how-to/large.md
      - Use the workflow: how-to/workflow.md
      - Run on Slurm: how-to/cluster.md
      - Use a GPU: how-to/gpu.md
      - Come from another tool: how-to/other-tools.md
  - Reference:
      - Input and formulas: reference/input.md
      - Python API: reference/api.md
      - The report: reference/report.md
      - The fit file: reference/file-format.md
      - Workflow keys: reference/configuration.md
      - Public data: reference/data.md
      - Glossary: reference/glossary.md
  - Explanation:
      - The model: explanation/model.md
      - The samplers: explanation/sampler.md
      - Validation: explanation/validation.md
      - The paper, reproduced: explanation/reproduction.md
      - Speed and memory: explanation/benchmarks.md
      - The code: explanation/code.md
