# The manual as a site. `make docs` builds it with Zensical, which reads the configuration format of MkDocs.
site_name: mcpoll
site_description: Exact solutions of polling systems
site_dir: site
use_directory_urls: false

theme:
  font: false  # no fonts from other hosts
  features: [content.code.copy, navigation.footer, navigation.indexes, navigation.sections]

validation:
  invalid_links: true
  invalid_link_anchors: true

markdown_extensions:
  - admonition
  - tables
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
            docstring_options:
              # The parts of a model share one __init__, so their parameters are not in its signature.
              warn_unknown_params: false
              warn_missing_types: false
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - index.md
  - Getting started:
      - installing.md
      - tutorial.md
      - recipes.md
      - command-line.md
  - Describing a system:
      - models.md
      - traffic.md
      - measured-times.md
      - token-rings.md
  - Results:
      - results.md
      - distributions.md
      - laws.md
      - two-queues.md
  - Design and studies:
      - design.md
      - optimize.md
      - policy.md
      - gradient.md
      - sweeps.md
      - validation.md
  - How it works:
      - methods.md
      - branching.md
      - simulation.md
      - performance.md
  - Reference:
      - reference/index.md
      - reference/models.md
      - reference/solving.md
      - reference/laws.md
      - reference/design.md
      - reference/studies.md
      - reference/rings.md
      - reference/errors.md
  - Background:
      - glossary.md
      - sources.md
      - contributing.md
