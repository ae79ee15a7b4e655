"""emcee, dynesty, the maximum and the evidence. Nothing here knows any astronomy."""
