"""The compiled loops for staffing."""
