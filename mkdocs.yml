# Build it with `make docs`. manual/hooks.py adds the home page, the tutorial, the equations and the API reference.
site_name: mecgym
site_description: Gymnasium environments for mobile edge computing
use_directory_urls: false
exclude_docs: runs/
hooks: [manual/hooks.py]
extra_css: [site.css]

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false
            docstring_options: { warnings: false }
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How to:
      - how-to/install.md
      - how-to/train.md
      - how-to/own-network.md
      - how-to/tune.md
      - how-to/integrations.md
      - how-to/own-heuristic.md
      - how-to/online-policy.md
      - how-to/search.md
      - how-to/own-data.md
      - how-to/compare.md
      - how-to/own-metrics.md
      - how-to/sweeps.md
      - how-to/paper.md
      - how-to/objective.md
      - how-to/own-problem.md
  - Problems:
      - problems/placement.md
      - problems/profit.md
      - problems/qoe.md
      - problems/calendaring.md
      - problems/slicing.md
      - problems/online-placement.md
      - problems/online-offloading.md
  - Results:
      - results/index.md
      - results/online-offloading.md
      - results/claims.md
      - results/performance.md
  - Reference:
      - reference/environments.md
      - reference/policies.md
      - reference/planners.md
      - reference/commands.md
      - reference/training.md
      - reference/suites.md
      - reference/online.md
      - reference/graphs.md
      - reference/data-files.md
      - reference/examples.md
      - reference/architecture.md
