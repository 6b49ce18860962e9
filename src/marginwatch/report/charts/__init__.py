"""Charts as plain descriptions. The page draws them in the browser; a notebook draws them with `svg`."""
