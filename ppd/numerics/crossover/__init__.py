"""From the barrier's point to a vertex: by our own pushes, or else by HiGHS's."""
