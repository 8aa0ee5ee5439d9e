# `mkdocs serve` shows the manual, and `mkdocs build` writes it to site/. Both need the extra `docs`.
site_name: diffls
site_description: Structural labour supply on JAX
strict: true
use_directory_urls: false
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
extra_css: [style.css]
extra:
  polyfills: [search/worker.js]  # docs/hooks.py writes it.
watch: [diffls, notebooks, README.md, CONTRIBUTING.md]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # The site asks the network for nothing.
  icon:
    logo: material/chart-line-variant
  palette:
    primary: blue grey
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight

markdown_extensions:
  - pymdownx.betterem:
      smart_enable: all  # The star of θ* starts no emphasis.
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 2

plugins:
  - search:
      # Parts `dl.wald_test(fit)` into `dl`, `wald_test` and `fit`.
      separator: '[\s\-,.:=()\[\]"/]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
            extensions: [docs/signatures.py]
            filters: ["!^_"]
            line_length: 80
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Home:
      - Overview: index.md
      - contents.md
  - Tutorials:
      - getting-started.md
      - stata.md
      - us-population.md
      - japan-walls.md
      - japan-2026.md
      - Notebooks:
          - A first model and reform: notebooks/getting-started.md
          - notebooks/own-tax-system.md
          - notebooks/bayes.md
          - notebooks/optimal-policy.md
          - notebooks/japan-walls.md
          - Takahashi (2010): notebooks/takahashi.md
          - Bessho and Hayashi (2014): notebooks/bessho-hayashi.md
          - Dagsvik and Strøm (1988): notebooks/dagsvik-strom.md
          - Matsuno (1992): notebooks/matsuno.md
          - Obi (1995): notebooks/obi.md
  - How-to guides:
      - install.md
      - upgrading.md
      - Data:
          - data.md
          - tax-units.md
      - Taxes:
          - own-tax-system.md
          - outside-calculators.md
          - policyengine.md
      - Estimates:
          - estimation.md
          - bayes.md
          - uncertainty.md
          - robustness.md
          - other-samples.md
      - Policy:
          - policy.md
          - sweeps.md
          - report.md
          - households.md
          - populations.md
          - labour-demand.md
          - optimal-policy.md
  - Models:
      - choosing.md
      - discrete-hours.md
      - tastes.md
      - joint-wages.md
      - take-up.md
      - latent-jobs.md
      - kinked-budget.md
      - number-of-earners.md
      - employment-status.md
      - own-model.md
  - Reference:
      - studies.md
      - tax-systems.md
      - The API:
          - Overview: api.md
          - api/diffls.md
          - api/diffls.taxes.md
          - api/diffls.plots.md
          - api/diffls.datasets.md
          - api/diffls.replications.md
      - notation.md
      - replications.md
      - checks.md
      - speed.md
      - contributing.md
      - Licence: licence.md
