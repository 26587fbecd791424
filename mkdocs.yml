site_name: arb
site_dir: out/manual
use_directory_urls: false
strict: true
exclude_docs: "*.py"
theme:
  name: readthedocs
  highlightjs: false # it would come from the network
  navigation_depth: 3
extra_css: [manual.css]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start:
      - Contents: README.md
      - Tutorial: tutorial.md
      - Terms: terms.md
      - Upgrading: upgrading.md
  - Value an asset:
      - Batteries: batteries.md
      - Sites and tariffs: sites.md
      - Price files: prices.md
      - Meters and other series: meters.md
      - Downloads: fetch.md
      - Presets: markets.md
      - The revenue stack: stack.md
      - Results: results.md
      - Sweeps: sweeps.md
      - Investment: investment.md
  - Compare strategies:
      - Strategies: strategies.md
      - What they earn: earnings.md
      - Real-time markets: real-time.md
      - Order books: order-books.md
      - Forecasts: forecasts.md
      - Surprises: clock.md
      - Better, or lucky?: compare.md
      - Explain: explain.md
  - Trade a day:
      - Bidding: bidding.md
      - Running a desk: desk.md
      - The journal's format: journal.md
  - Extend the language:
      - The language: language.md
      - Cookbook: cookbook.md
      - Reference: reference.md
      - Python: python.md
  - Check our work:
      - Validation: validation.md
      - Method: method.md
      - Performance: performance.md
      - Architecture: architecture.md
