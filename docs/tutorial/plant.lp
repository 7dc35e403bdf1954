\ Which depots should a dairy lease to supply three towns? Money is in thousands a year.
Minimize
 cost: 420 lease[North] + 380 lease[Port] + 300 lease[Valley] + 310 lease[Ridge]
   + 640 lease[Airport]
   + 2 ship[North,Alder] + 5 ship[North,Birch] + 6 ship[North,Cedar]
   + 6 ship[Port,Alder] + 2 ship[Port,Birch] + 3 ship[Port,Cedar]
   + 3 ship[Valley,Alder] + 4 ship[Valley,Birch] + 6 ship[Valley,Cedar]
   + 4 ship[Ridge,Alder] + 5 ship[Ridge,Birch] + 3 ship[Ridge,Cedar]
   + 5 ship[Airport,Alder] + 5 ship[Airport,Birch] + 5 ship[Airport,Cedar]
Subject To
 need[Alder]: ship[North,Alder] + ship[Port,Alder] + ship[Valley,Alder] + ship[Ridge,Alder]
   + ship[Airport,Alder] = 45
 need[Birch]: ship[North,Birch] + ship[Port,Birch] + ship[Valley,Birch] + ship[Ridge,Birch]
   + ship[Airport,Birch] = 50
 need[Cedar]: ship[North,Cedar] + ship[Port,Cedar] + ship[Valley,Cedar] + ship[Ridge,Cedar]
   + ship[Airport,Cedar] = 35
 room[North]: ship[North,Alder] + ship[North,Birch] + ship[North,Cedar] - 70 lease[North] <= 0
 room[Port]: ship[Port,Alder] + ship[Port,Birch] + ship[Port,Cedar] - 90 lease[Port] <= 0
 room[Valley]: ship[Valley,Alder] + ship[Valley,Birch] + ship[Valley,Cedar]
   - 50 lease[Valley] <= 0
 room[Ridge]: ship[Ridge,Alder] + ship[Ridge,Birch] + ship[Ridge,Cedar] - 55 lease[Ridge] <= 0
 room[Airport]: ship[Airport,Alder] + ship[Airport,Birch] + ship[Airport,Cedar]
   - 100 lease[Airport] <= 0
Binaries
 lease[North] lease[Port] lease[Valley] lease[Ridge] lease[Airport]
End
