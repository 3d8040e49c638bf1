site_name: Tapsmith
site_dir: build/manual
use_directory_urls: false # So that the site also opens from a disk.
theme:
  name: readthedocs
  highlightjs: false
hooks: [docs/tools/hooks.py]
exclude_docs: tools/
validation:
  omitted_files: warn
  unrecognized_links: warn

nav:
  - index.md
  - Tutorial: tutorial.md
  - recipes.md
  - quality.md
  - Kinds:
      - choosing.md
      - filter-bank.md
      - ifir.md
      - iir.md
      - fir.md
      - cic.md
      - chain.md
      - mixer.md
      - converters.md
      - variable-rate.md
      - lwd.md
      - complex-iir.md
      - canceller.md
      - recursive-fir.md
      - fractional-delay.md
      - tracker.md
      - correction.md
      - running-deviation.md
      - template-alarm.md
      - phasor-bank.md
      - pmu.md
      - 2d.md
  - Hardware:
      - targets.md
      - clock.md
      - ports.md
      - using.md
      - cocotb.md
      - adders.md
      - guarantees.md
      - proof.md
      - performance.md
  - Reference:
      - specs.md
      - keys.md
      - files.md
      - commands.md
      - python.md
      - glossary.md
      - bibliography.md
      - architecture.md
