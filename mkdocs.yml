site_name: lightning-sep
site_description: Audio source separation without paired training data
strict: true
use_directory_urls: false # So that site/index.html works with no server.
exclude_docs: /hooks/
hooks:
  - docs/hooks/api_pages.py
  - docs/hooks/outside_pages.py
  - docs/hooks/maths.py
  - docs/hooks/examples.py
extra:
  polyfills: [iframe-worker.js]
extra_css: [site.css]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: deep purple}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: deep purple}
markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_source: false
            show_symbol_type_toc: true
            members_order: source
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
nav:
  - Home: index.md
  - tutorial.md
  - listening.md
  - The five papers: [dap.md, ssgan.md, instglow.md, ddsp.md, flowavenet.md]
  - Diffusion priors: diffusion.md
  - Tasks:
      - Separating: auto.md
      - extraction.md
      - learning.md
      - labels.md
      - editing.md
      - denoising.md
      - coseparation.md
      - texture.md
      - rest.md
      - files.md
  - Other models: [model-card.md, baselines.md]
  - Research:
      - training.md
      - datasets.md
      - lightning.md
      - gpus.md
      - clusters.md
      - own-model.md
      - own-data.md
      - comparing.md
      - notebooks.md
      - exporting.md
      - adding-a-method.md
  - Results: [results.md, papers.md, metrics.md, experiments.md, data.md]
  - Reference:
      - commands.md
      - python.md
      - API:
          - api/functions.md
          - api/contracts.md
          - api/methods.md
          - api/models.md
          - api/search.md
          - api/data.md
          - api/metrics.md
      - glossary.md
      - architecture.md
      - contributing.md
      - citing.md
