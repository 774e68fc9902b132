"""From a site and its places to analysed paths: in full, or estimated from radials that they share."""
