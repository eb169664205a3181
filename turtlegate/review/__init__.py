"""`turtlegate review`: a page on this computer in which a study is checked and its table of edits is written."""
