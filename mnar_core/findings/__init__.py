"""What a table or a fitted model shows, as data frames and sentences."""
