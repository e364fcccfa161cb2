"""Whether a table holds groups, a continuum or nothing, whatever clusters were fitted to it."""
