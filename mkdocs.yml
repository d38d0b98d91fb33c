# `make docs` builds the manual into site/. The site loads nothing from the network.
site_name: community-cosim
strict: true
use_directory_urls: false # so that site/index.html opens without a server

exclude_docs: runs/ # which the tutorial writes

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette:
    primary: teal
  features: [content.code.copy, navigation.footer, navigation.tabs, toc.follow]
extra_css: [manual.css]

hooks:
  - scripts/manual/commands.py
  - scripts/manual/equations.py
  - scripts/manual/notebooks.py
  - scripts/manual/sources.py

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # as GitHub

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: null # the extension makes Markdown of them
            extensions: [scripts/manual/docstrings.py]
            filters: ["!^_"]
            heading_level: 2
            members_order: [__all__, source]
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true

nav:
  - Start:
      - Home: index.md
      - install.md
      - Tutorial: tutorial.ipynb
      - studies.md
      - glossary.md
  - How-to:
      - Run and compare:
          - report.md
          - figures.md
          - sweeps.md
          - hosting.md
          - reinforcement.md
          - resuming.md
          - rerun.md
      - Bring your data:
          - weather.md
          - series.md
          - feeders.md
          - calibration.md
      - Bring your models:
          - own-house.md
          - upgrade.md
          - bcvtb.md
          - own-fmu.md
          - fmu.md
      - Bring your code:
          - own-controller.md
          - plugins.md
          - mosaik.md
  - Models:
      - Homes:
          - street.md
          - stock.md
          - homes.md
          - reduced-homes.md
          - occupants.md
          - cars.md
      - Control:
          - control.md
          - programme.md
          - hindsight.md
          - flexibility.md
          - events.md
          - envelopes.md
          - voltage-control.md
      - Hydrogen and hubs:
          - station.md
          - commercial-station.md
          - hydrogen-accounts.md
          - hubs.md
      - Money:
          - tariffs.md
          - economics.md
  - Evidence:
      - validation.md
      - published.md
      - home-year.md
      - hard-cases.md
      - cheapest-way.md
      - performance.md
  - Reference:
      - commands.md
      - study-keys.md
      - results.md
      - Python API:
          - cosim: api.md
          - Controllers and plug-ins: api-extend.md
          - buildings: api-buildings.md
          - network: api-network.md
          - hydrogen: api-hydrogen.md
      - architecture.md
      - references.md
