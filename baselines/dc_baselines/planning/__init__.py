"""What planners share: forecasters, and the MPC and the oracle of a site with one meter."""
