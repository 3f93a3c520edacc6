"""Video pods: the rich-ad problem with one ad to a bidder, and a broadcaster's rules for a break."""
