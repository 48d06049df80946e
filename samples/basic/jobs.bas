' A day's batch jobs for a small trading company. The variable n sets how much data each job gets.

dim seed = 20240611

' A repeatable random number from 0 to limit - 1.
sub random(limit)
  seed = (seed * 48271) mod 2147483647
  return seed mod limit
end sub

sub pick(items)
  return items[random(len(items))]
end sub

sub tally(counts, key)
  if has(counts, key) then
    counts[key] = counts[key] + 1
  else
    counts[key] = 1
  end if
end sub

' ---- Orders: sorting and searching ----

sub merge_sort(items)
  if len(items) < 2 then return items
  dim middle = len(items) / 2
  dim left = merge_sort(slice(items, 0, middle))
  dim right = merge_sort(slice(items, middle, len(items)))
  dim merged = []
  dim i = 0
  for each item in right
    while i < middle and left[i] <= item
      push(merged, left[i])
      i = i + 1
    end while
    push(merged, item)
  end for
  for rest = i to middle - 1
    push(merged, left[rest])
  end for
  return merged
end sub

sub search(items, wanted, low, high)
  if low > high then return nil
  dim middle = (low + high) / 2
  if items[middle] = wanted then
    return middle
  elseif items[middle] < wanted then
    return search(items, wanted, middle + 1, high)
  else
    return search(items, wanted, low, middle - 1)
  end if
end sub

sub orders_job(count)
  dim orders = []
  for i = 1 to count
    push(orders, random(count * 4))
  end for
  dim sorted = merge_sort(orders)
  dim checksum = 0
  for i = count - 1 to 1 step -1
    if sorted[i - 1] > sorted[i] then throw "orders are not sorted"
    checksum = (checksum * 31 + sorted[i]) mod 1000003
  end for
  print "orders: ", count, " sorted, median ", sorted[count / 2], ", checksum ", checksum
  dim found = 0
  for i = 1 to count / 2
    if search(sorted, random(count * 4), 0, count - 1) <> nil then found = found + 1
  end for
  print "lookups: ", found, " of ", count / 2, " found"
end sub

' ---- Deliveries: shortest routes ----

sub heap_push(heap, entry)
  dim i = len(heap)
  push(heap, entry)
  while i > 0 and heap[(i - 1) / 2][0] > entry[0]
    heap[i] = heap[(i - 1) / 2]
    i = (i - 1) / 2
  end while
  heap[i] = entry
end sub

sub heap_pop(heap)
  dim top = heap[0]
  dim last = pop(heap)
  dim size = len(heap)
  dim i = 0
  while 2 * i + 1 < size
    dim child = 2 * i + 1
    if child + 1 < size and heap[child + 1][0] < heap[child][0] then child = child + 1
    if last[0] <= heap[child][0] then exit
    heap[i] = heap[child]
    i = child
  end while
  if size > 0 then heap[i] = last
  return top
end sub

sub stops(previous, town)
  if previous[town] = nil then return [town]
  return push(stops(previous, previous[town]), town)
end sub

sub routes_job(towns)
  dim roads = []
  for town = 1 to towns
    dim leaving = []
    for i = 1 to 3
      push(leaving, {"town": random(towns), "miles": 1 + random(60)})
    end for
    push(roads, leaving)
  end for
  dim distance = {0: 0}
  dim previous = array(towns, nil)
  dim heap = [[0, 0]]
  dim farthest = 0
  while len(heap) > 0
    dim entry = heap_pop(heap)
    if entry[0] > distance[entry[1]] then continue
    farthest = entry[1]
    for each road in roads[farthest]
      dim miles = entry[0] + road.miles
      if not has(distance, road.town) or miles < distance[road.town] then
        distance[road.town] = miles
        previous[road.town] = farthest
        heap_push(heap, [miles, road.town])
      end if
    end for
  end while
  print "routes: ", len(distance), " of ", towns, " towns reached, farthest ", distance[farthest], " miles"
  print "longest route: ", join(stops(previous, farthest), " > ")
end sub

' ---- Mail: word counts ----

sub count_words(text, counts)
  dim word = ""
  for each letter in lower(text) & " "
    select case letter
      case "a" to "z"
        word = word & letter
      case else
        if word <> "" then tally(counts, word)
        word = ""
    end select
  end for
end sub

sub mail_job(letters)
  dim openings = ["Please send", "We received", "Where is", "Thanks for", "Do not ship"]
  dim goods = ["the blue paint", "a box of nails", "our new ladder", "the oak boards", "a spare key", "the rope"]
  dim endings = [" today.", ", as agreed.", " by Friday!", " for the shop?"]
  dim counts = {}
  for i = 1 to letters
    count_words(pick(openings) & " " & pick(goods) & pick(endings), counts)
  end for
  print "mail: ", len(counts), " different words, starting ", slice(merge_sort(keys(counts)), 0, 4)
  dim common = []
  for place = 1 to 4
    dim best = nil
    for each word in counts
      if best = nil or counts[word] > counts[best] then best = word
    end for
    push(common, upper(best) & " " & counts[best])
    remove(counts, best)
  end for
  print "most common: ", join(common, ", ")
end sub

' ---- Bank: transfers that can fail ----

sub withdraw(account, amount)
  if amount > account.balance then throw {"reason": "funds", "short": amount - account.balance}
  account.balance = account.balance - amount
end sub

sub deposit(account, amount)
  if account.frozen then throw {"reason": "frozen"}
  account.balance = account.balance + amount
end sub

sub transfer(accounts, request)
  dim fields = split(request, ";")
  dim amount = val(fields[2])
  withdraw(accounts[fields[0]], amount)
  try
    deposit(accounts[fields[1]], amount)
  catch problem
    ' Put the money back before passing the problem on.
    accounts[fields[0]].balance = accounts[fields[0]].balance + amount
    throw problem
  end try
end sub

sub bank_job(requests)
  dim accounts = {}
  for i = 0 to 39
    accounts["AC" & i] = {"balance": 1000, "frozen": i mod 20 = 7}
  end for
  dim outcomes = {}
  dim audited = 0
  for i = 1 to requests
    dim request = "AC" & random(40) & ";AC" & random(42)
    select case random(50)
      case 0
        request = request & ";ten"
      case 1, 2
        request = request & ":20"
      case else
        request = request & ";" & 1 + random(400)
    end select
    try
      transfer(accounts, request)
      tally(outcomes, "done")
    catch problem
      if type(problem) = "dictionary" then
        tally(outcomes, problem.reason)
      else
        tally(outcomes, "malformed")
      end if
    finally
      audited = audited + 1
    end try
  end for
  dim total = 0
  for each name in accounts
    total = total + accounts[name].balance
  end for
  print "bank: ", audited, " requests audited, ", total, " still on deposit"
  print "outcomes: ", outcomes
end sub

' ---- Pricing: formulas in prefix notation ----

sub make_formula(depth)
  if depth = 0 or random(6) = 0 then return str(random(12))
  return pick(["+", "+", "-", "*", "/"]) & " " & make_formula(depth - 1) & " " & make_formula(depth - 1)
end sub

sub evaluate(reader)
  dim token = reader.tokens[reader.position]
  reader.position = reader.position + 1
  select case token
    case "+"
      return evaluate(reader) + evaluate(reader)
    case "-"
      return evaluate(reader) - evaluate(reader)
    case "*"
      return evaluate(reader) * evaluate(reader)
    case "/"
      return evaluate(reader) / evaluate(reader)
    case else
      return val(token)
  end select
end sub

sub pricing_job(formulas)
  dim total = 0
  dim errors = {}
  for i = 1 to formulas
    try
      total = total + abs(evaluate({"tokens": split(make_formula(4), " "), "position": 0}))
    catch problem
      tally(errors, problem)
    end try
  end for
  print "pricing: ", formulas, " formulas, total ", total
  print "pricing errors: ", errors
end sub

' ---- Loading: the most valuable cargo that fits on the truck ----

sub loading_job(crates, capacity)
  dim best = array(capacity + 1, 0)
  for crate = 1 to crates
    dim weight = 5 + random(40)
    dim worth = 10 + random(500)
    for room = capacity to weight step -1
      if best[room - weight] + worth > best[room] then best[room] = best[room - weight] + worth
    end for
  end for
  print "loading: ", crates, " crates, best load worth ", best[capacity]
  print "half a truck: worth ", best[capacity / 2]
end sub

print "batch of size ", n
if n < 1 then throw "n must be at least 1"
try
  orders_job(n * 20)
  routes_job(n * 8)
  mail_job(n * 6)
  bank_job(n * 12)
  pricing_job(n * 2)
  loading_job(n * 2, 200)
finally
  print "last seed: ", seed
end try
print "all jobs finished"
