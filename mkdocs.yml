# The manual as a site: pip install '.[docs]' && mkdocs serve
site_name: ecgnet
site_dir: build/site
strict: true
theme:
  name: readthedocs
  highlightjs: false  # it would be loaded from another host
hooks: [scripts/site_hooks.py]
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            heading_level: 3
            docstring_options: {warn_missing_types: false, warn_unknown_params: false, returns_multiple_items: false}
nav:
  - README.md
  - Getting started: [tutorial.md, glossary.md, limitations.md, troubleshooting.md]
  - Labelling recordings: [inputs.md, outputs.md, review.md, study.md, diagnosis.md]
  - Training and deploying: [layers.md, windows.md, training.md, clusters.md, deployment.md]
  - Reference: [commands.md, api.md, reference.md, architecture.md]
  - Evidence: [results.md, speed.md, signal-results.md, baselines.md, checkpoints/README.md, references.md]
  - Project: [CHANGELOG.md, CONTRIBUTING.md]
