site_name: Pommel
site_description: Fast solvers with certificates
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences, toc]
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            filters: ["!^_"]
            heading_level: 2
            members_order: source
            merge_init_into_class: true
            show_bases: false
            show_root_toc_entry: false
            show_source: false
nav:
  - Getting started: index.md
  - Using Pommel:
      - modelling.md
      - recipes.md
      - operators.md
      - checking.md
      - solving.md
      - certificates.md
      - methods.md
      - checkpoints.md
      - runtime.md
      - dask.md
      - cvxpy.md
      - scikit-learn.md
      - coming-from.md
  - Applications:
      - games.md
      - game-trees.md
      - portfolio.md
      - imaging.md
      - programs.md
      - command-line.md
      - formats.md
  - Measurements:
      - performance.md
      - real-data.md
      - real-data.md
      - papers/index.md
      - papers/he-monteiro-2016.md
      - papers/he-monteiro-2015.md
      - papers/lan-ouyang.md
      - papers/tseng.md
  - Developing:
      - architecture.md
      - extending.md
      - testing.md
  - Reference:
      - reference/pommel.md
      - reference/operators.md
      - reference/methods.md
      - reference/applications.md
