"""The methods that give the IMSE to a stated tolerance."""
