"""Pictures and videos, and the instruments that they show. The networks load on first use."""
