Minimize
 obj: x
Subject To
 c: x >= 1
 d: x + y <= 1e30
Bounds
 y <= -1
End
