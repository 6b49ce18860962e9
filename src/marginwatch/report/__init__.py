"""An assessment as a page, a terminal table or an export."""
