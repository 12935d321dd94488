"""Speed, memory and corpus runs. See docs/performance.md."""
