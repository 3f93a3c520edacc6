"""Files and frames to sheets, a block of rows at a time. Nothing here knows what a column means."""
