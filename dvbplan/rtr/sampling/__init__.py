"""Systems with far more rows than variables: searched on samples of rows, and recounted block by block."""
