site_name: frc-planner
site_dir: build/manual
use_directory_urls: false  # so that the pages open from a folder
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false  # nothing is fetched
  features: [navigation.sections, content.code.copy]
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            preload_modules: [frc, simulators]
            show_source: false
            show_root_toc_entry: false
            show_if_no_docstring: true
            filters: ["!^_"]
nav:
  - Home: index.md
  - Tutorials:
      - A board paper: tutorial.md
      - A pension scheme: tutorial-scheme.md
      - A retiree's drawdown: tutorial-drawdown.md
  - How to:
      - Assumptions: assumptions.md
      - Yield curves: curves.md
      - What-ifs: what-if.md
      - The strategic mix: strategic-mix.md
      - The frontier: frontier.md
      - Stress tests: stress.md
      - Uncertain means and crashes: uncertainty.md
      - Python: python.md
      - SMPS: smps.md
      - Long studies: long-studies.md
  - Reference:
      - Case file: case-file.md
      - Commands: commands.md
      - Markets: markets.md
      - Files: files.md
      - API: api.md
      - Limits: limits.md
      - Architecture: architecture.md
  - Method and results:
      - Method: method.md
      - The policy and the bound: policy.md
      - Engines: engines.md
      - Results: results.md
      - The paper: paper.md
      - Performance: performance.md
      - Other tools: other-tools.md
