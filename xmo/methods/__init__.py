"""From a call to its result, in four steps. Imports `physics` and `labelled`.

    1. resolve/   a `Call` gives its options as a `Configuration`, and its inputs. No record is touched
    2. read/      a block of inputs becomes `Records`, checked and flagged
    3. solve      the method's kernel (fluxes.py, profiles.py, ...) takes those to `xmo.physics`
    4. label/     a `Plan` runs the kernel over all blocks, and names the results and their provenance

Each method of `ds.mo` has a file, or a folder, that strings these together. `keywords.py` declares the options, and
`flux_methods.py` and `surfaces/` hold the objects that two of them name.
"""
