"""Which rank holds each column and each name."""
