"""`--export wsp`: a FlowJo 10 workspace. Each sample's folder holds its part, and the study's file joins them."""
