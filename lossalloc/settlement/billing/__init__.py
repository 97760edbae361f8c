"""From the monthly sums to whole cents, the amounts due and each party's bill."""
