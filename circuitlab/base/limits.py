"""Input past these limits is refused at once. They lie well above real models."""

FILE_BYTES = 200 * 2**20
CIRCUIT_FILE_BYTES = 50 * 2**20
NESTING = 100  # of an expression, or of a YAML document
XML_NESTING = 1000
EXPANDED_NODES = 1_000_000  # from YAML aliases or SBML functions
EXPANDED_CALL = 50_000
STOICHIOMETRY = 1_000_000
MASS_ACTION_ORDER = 1000
OUTPUT_VALUES = 500_000_000  # 4 GB
SCAN_SETS = 100_000_000
