Maximize
 obj: x
Subject To
 c: x <= 7
Integers
 x
End
