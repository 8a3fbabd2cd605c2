format: jb-book
root: book/index
parts:
  - caption: The paper, replicated
    chapters:
      - file: book/notation/index
        sections:
          - file: book/notation/notation
      - file: book/constants/index
        sections:
          - file: book/constants/constants
      - file: book/theorem1/index
        sections:
          - file: book/theorem1/theorem1
      - file: book/theorem2/index
        sections:
          - file: book/theorem2/theorem2
      - file: book/proposition1/index
        sections:
          - file: book/proposition1/proposition1
      - file: book/proposition2/index
        sections:
          - file: book/proposition2/proposition2
      - file: book/proposition3/index
        sections:
          - file: book/proposition3/proposition3
      - file: book/example4/index
        sections:
          - file: book/example4/example4
      - file: book/example5/index
        sections:
          - file: book/example5/example5
      - file: book/general/index
        sections:
          - file: book/general/general
      - file: book/ledger/ledger
      - file: book/ledger/corrections
  - caption: Beyond the paper
    chapters:
      - file: book/rate/index
        sections:
          - file: book/rate/rate
      - file: book/separable/index
        sections:
          - file: book/separable/separable
      - file: book/best/index
        sections:
          - file: book/best/best
      - file: book/density/index
        sections:
          - file: book/density/density
      - file: book/largest/index
        sections:
          - file: book/largest/largest
      - file: book/smooth/index
        sections:
          - file: book/smooth/smooth
      - file: book/kriging/index
        sections:
          - file: book/kriging/kriging
      - file: book/context/index
  - caption: Using the package
    chapters:
      - file: book/simulation/index
        sections:
          - file: book/simulation/simulation
      - file: book/design/index
        sections:
          - file: book/design/design
      - file: book/tables/index
        sections:
          - file: book/tables/tables
      - file: book/terrain/index
        sections:
          - file: book/terrain/terrain
  - caption: Reference
    chapters:
      - file: book/ledger/abstract
      - file: book/reference/rerun
      - file: book/reference/symbols
      - file: book/reference/api
      - file: book/reference/internals
      - file: book/reference/limits
      - file: book/reference/benchmarks
      - file: book/reference/bibliography
