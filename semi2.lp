Maximize
 obj: x + y
Subject To
 c: 2 x <= 3
 d: 2 y <= 3
General
 x ; y
End
