Minimize
 obj: x + y
Subject To
 c: x + y >= -5
Bounds
 x <= 4; y free
End
