"""The plots of each kind of result. Importing one of these modules loads matplotlib."""
