"""Limits on what is read. Each lies above anything real, so that passing one means a damaged or wrong file."""

#: Bytes in one line. EddyPro's widest output has about 8,000.
LINE_LENGTH = 1 << 20
#: Columns of a table. A spreadsheet holds no more.
COLUMNS = 16_384
#: Bytes that a compressed file may unpack to. Thirty years of FLUXNET FULLSET take 1 GB.
UNPACKED_SIZE = 4 << 30
#: Steps on a time axis: 38 years of one-minute records.
TIME_STEPS = 20_000_000
#: Years from the first record to the last.
SPAN_YEARS = 75
#: Lines among which the header and the first record must stand.
HEADER_LINES = 500
