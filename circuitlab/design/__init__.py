"""What changes a circuit to meet an aim."""
