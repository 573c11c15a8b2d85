site_name: eos_workflows
site_description: Equations of state with honest error bars, as FireWorks workflows
theme:
  name: readthedocs
  highlightjs: false
use_directory_urls: false
extra_css: [style.css]

nav:
  - index.md
  - Walk-throughs:
      - tutorial.md
      - screening.md
      - gold.md
  - Computing:
      - spec.md
      - precision.md
      - campaigns.md
      - vasp.md
      - potentials.md
      - pressure.md
      - properties.md
      - existing-data.md
      - from-atomate.md
  - Using results:
      - error-bar.md
      - warnings.md
      - reports.md
      - export.md
      - databases.md
      - results.md
  - Python:
      - python.md
      - reference.md
  - Methods:
      - methods-fitting.md
      - methods-corrections.md
      - validation.md
      - architecture.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            docstring_options: {returns_multiple_items: false, returns_named_value: false}
            heading_level: 3
            merge_init_into_class: false
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
