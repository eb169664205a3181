"""What a laboratory's single-stained tubes give: a spillover matrix, or the spectra of the dyes."""
