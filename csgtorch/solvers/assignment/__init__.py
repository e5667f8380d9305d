"""The parts of `assign`: a search for staffings, and bounds on them."""
