"""One market, cleared in several ways on one seed."""
