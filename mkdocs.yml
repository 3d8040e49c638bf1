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
      - kinds/choosing.md
      - kinds/filter-bank.md
      - kinds/ifir.md
      - kinds/iir.md
      - kinds/fir.md
      - kinds/cic.md
      - kinds/chain.md
      - kinds/mixer.md
      - kinds/converters.md
      - kinds/variable-rate.md
      - kinds/lwd.md
      - kinds/complex-iir.md
      - kinds/canceller.md
      - kinds/recursive-fir.md
      - kinds/fractional-delay.md
      - kinds/tracker.md
      - kinds/correction.md
      - kinds/running-deviation.md
      - kinds/template-alarm.md
      - kinds/phasor-bank.md
      - kinds/pmu.md
      - kinds/2d.md
  - Hardware:
      - hardware/targets.md
      - hardware/clock.md
      - hardware/ports.md
      - hardware/using.md
      - hardware/cocotb.md
      - hardware/adders.md
      - hardware/guarantees.md
      - hardware/proof.md
      - hardware/performance.md
  - Reference:
      - reference/specs.md
      - reference/keys.md
      - reference/files.md
      - reference/commands.md
      - reference/python.md
      - reference/glossary.md
      - reference/bibliography.md
      - reference/architecture.md
