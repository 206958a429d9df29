site_name: xmo
site_description: Monin-Obukhov stability and turbulent fluxes from flux towers, as an xarray accessor
use_directory_urls: false
exclude_docs: |
  *.py
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, toc.integrate]
extra_css: [style.css]
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - tables
  - pymdownx.betterem: {smart_enable: all}  # the star of u* starts no italics
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            heading_level: 3
            members_order: source
nav:
  - Start: index.md
  - Guides:
      - guides/evaporation.md
      - guides/no-sonic.md
      - guides/validate.md
      - guides/forest.md
      - guides/footprints.md
      - guides/other-heights.md
      - guides/water.md
      - guides/snow.md
      - guides/weather-model.md
      - guides/many-towers.md
  - other-tools.md
  - What to expect:
      - skill.md
      - performance.md
  - Reference:
      - formats.md
      - archives.md
      - inputs.md
      - audit.md
      - fluxes.md
      - surfaces.md
      - choosing.md
      - network.md
      - calibration.md
      - filling.md
      - own-models.md
      - footprints.md
      - mast.md
      - validation.md
      - figures.md
      - command-line.md
      - cluster.md
      - tables.md
      - api.md
  - Theory:
      - theory.md
      - column.md
      - papers.md
      - references.md
  - contributing.md
