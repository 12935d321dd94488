"""The suites of integer programs, explicit and priced."""
