"""`covering-lottery`: a menu of lotteries over slots, priced by the people reached."""
