"""The tensor arithmetic that TensorLy lacks, for complex data and any array library."""
