"""Rich ads: each bidder offers ads of several sizes, and at most one of them goes on a page of limited space."""
