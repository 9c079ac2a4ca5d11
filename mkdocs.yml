site_name: tnc-pyomo
site_dir: out/site
use_directory_urls: false
exclude_docs: |
  /site.py
  /images/make.py
  __pycache__/
hooks: [docs/site.py]
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
markdown_extensions: [tables, pymdownx.superfences, { toc: { permalink: true } }]
validation: { anchors: warn, omitted_files: warn, unrecognized_links: warn }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            # Decorators add the keywords for solving, so signatures are read off the live objects.
            force_inspection: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_signature_annotations: false
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            filters: ["!^_"]
nav:
  - Home: index.md
  - Guides:
      - tutorial.md
      - schedule.md
      - tank-size.md
      - add-constraint.md
      - add-cost.md
      - on-off.md
      - safety-stock.md
      - weather.md
      - own-data.md
      - operation.md
      - live.md
      - examples.md
  - Reference:
      - glossary.md
      - scenarios.md
      - plans.md
      - hooks.md
      - commands.md
      - results.md
      - controller.md
      - data-files.md
      - solvers.md
      - python.md
      - api.md
  - Background:
      - model.md
      - forecasts.md
      - measured.md
      - performance.md
      - paper.md
      - architecture.md
not_in_nav: models/*.md
