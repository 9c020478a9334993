site_name: seglab
site_description: Label images and LiDAR point clouds with a few brush strokes
site_dir: build/site
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  # The site must load nothing from the internet.
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

# Under --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# The window shows the same pages, so they use no syntax that Qt's Markdown lacks.
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/api_extension.py]
            filters: ["!^_"]
            members_order: alphabetical
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_toc_entry: false
            show_source: false
            heading_level: 2

# In the order of docs/index.md, from which the window takes its table of contents.
nav:
  - Home: index.md
  - Tutorials:
      - tutorials/install.md
      - tutorials/photos.md
      - tutorials/cells.md
      - tutorials/scan.md
  - Label your data:
      - how-to/label-an-image.md
      - how-to/label-a-stack.md
      - how-to/label-a-cloud.md
      - how-to/use-the-preset.md
      - how-to/label-a-table.md
      - how-to/label-a-sequence.md
      - how-to/correct-labels.md
      - how-to/manage-classes.md
      - how-to/use-the-learned-model.md
  - Work with objects:
      - how-to/count-objects.md
      - how-to/edit-objects.md
      - how-to/export-a-data-set.md
      - how-to/import-objects.md
  - Work with many files:
      - how-to/label-a-folder.md
      - how-to/import-labels.md
      - how-to/run-a-batch.md
      - how-to/use-a-cluster.md
      - how-to/recover-work.md
  - Script and study:
      - how-to/script.md
      - how-to/compare-solvers.md
  - Reference:
      - glossary.md
      - keys.md
      - library.md
      - api.md
      - command-line.md
      - settings.md
      - formats.md
      - masks.md
      - objects.md
      - projects.md
      - project-format.md
      - batch.md
      - learned.md
      - solvers.md
  - About seglab:
      - how-it-works.md
      - benchmarks.md
      - development.md
