site_name: tnhelm
site_description: Wave scattering, solved directly in low-rank tensor form
use_directory_urls: false # so that site/index.html works without a server

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

nav:
  - index.md
  - Solving: [problems.md, methods.md, eigenstates.md, observables.md, parameters.md, optics.md, helium.md, derivatives.md]
  - Working: [pictures.md, scans.md, files.md, command.md]
  - Developing: [extending.md, architecture.md]
  - Reference: [performance.md, limits.md, paper.md, api.md]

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
          options:
            docstring_section_style: list
            filters: ["!^_", "^__call__$"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
