"""What -v1 works out for each row of a trace, before any action: prices, the coming hours, and the chance of a peak."""
