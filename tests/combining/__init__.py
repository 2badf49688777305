"""What the test of combinations is made of: the options, their drawing, and a plant that follows live orders."""
