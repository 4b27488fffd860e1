\ A week of an invented workshop: what to make, for the most profit.
Maximize
 profit: 45 chairs + 80 tables + 30 shelves - 500
Subject To
 timber: 5 chairs + 20 tables + 10 shelves <= 400
 labour: 10 chairs + 15 tables + 8 shelves <= 450
 orders: chairs + tables >= 10
Bounds
 tables <= 20
End
