# The manual as a site. `make site` runs docs/site/gather.py, and then Zensical on this file.
site_name: snls
docs_dir: build/manual
site_dir: build/site
use_directory_urls: false # so that it opens from the disk too
extra_css: [site/style.css]

theme:
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

nav:
  - Start:
      - What snls is: index.md
      - first-study.md
      - optics.md
      - cold-atoms.md
      - trust.md
      - equations.md
      - examples.md
  - Use:
      - fields.md
      - measuring.md
      - python.md
      - after-the-run.md
      - estimate.md
      - rare.md
      - xarray.md
      - long-runs.md
      - clusters.md
      - extending.md
  - Look up:
      - commands.md
      - study-file.md
      - python-reference.md # made from the docstrings
      - conventions.md
      - schemes.md
      - reductions.md
      - store.md
  - Background:
      - paper.md
      - performance.md
      - architecture.md
