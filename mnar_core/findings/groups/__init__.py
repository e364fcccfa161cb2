"""Whether known groups, such as men and women, have the same clusters."""
