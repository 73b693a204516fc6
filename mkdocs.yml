site_name: neuroscd
site_description: Supervised community detection in brain networks
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - tutorials.md
  - inputs.md
  - pipelines.md
  - atlases.md
  - commands.md
  - settings.md
  - interpreting.md
  - figures.md
  - method.md
  - evidence.md
  - performance.md
  - datasets.md
  - glmblock.md
  - api.md
  - architecture.md
