"""From RunRecords to rows: merged, in any order of arrival."""
