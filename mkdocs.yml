site_name: emgdl
site_description: Deep learning on EMG that is scored on, and works for, the next person and the next day
site_dir: build/site
strict: true
use_directory_urls: false
hooks: [docs/hooks.py]
exclude_docs: "*.py"
validation:
  omitted_files: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            show_bases: false
            merge_init_into_class: true
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false}
            filters: ["!^_"]
            inherited_members: [rate, checked, prepared, starts_in]
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
nav:
  - Start:
      - Overview: index.md
      - A first result: tutorial.md
  - How to:
      - Use your own data: data.md
      - Read your files: formats.md
      - Describe your electrodes: electrodes.md
      - Use any amplifier: amplifiers.md
      - Score your own method: own-methods.md
      - Rank a method: benchmark.md
      - Pool data sets and pretrain: pretraining.md
      - Search and compare: sweeps.md
      - Run on a cluster: cluster.md
      - Use GPUs: gpus.md
      - Score continuous use: continuous.md
      - Publish and go live: deploying.md
      - Predict a signal: regression.md
      - Diagnose from needle EMG: diagnosis.md
      - Identify a system: identification.md
      - Use the app: app.md
  - Explanations:
      - Why splits leak: leaks.md
      - Protocols and scores: evaluation.md
      - How calibration works: calibration.md
      - Results: results.md
      - Speed and memory: performance.md
      - Architecture: architecture.md
      - Glossary: glossary.md
  - Reference:
      - Commands: commands.md
      - Every flag: reference/flags.md
      - Python: reference/python.md
      - Recipe keys: recipes.md
      - Every recipe: reference/recipes.md
      - Every data set: reference/data-sets.md
      - Models: models.md
      - Features: features.md
      - Signals: signals.md
      - The model myo-7: pretrained/myo-7/README.md
      - The model armband: pretrained/armband/README.md
      - Contributing: CONTRIBUTING.md
