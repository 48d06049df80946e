"# A warehouse takes orders for as many days as the argument says, and the result is a checksum of its books.

def counter(seed)
  return fn (limit)
    seed = (seed * 75 + 74) % 65537
    return seed % limit
  end
end

def larger(a, b)
  if a > b return a end
  return b
end

class Link
  init(item, rest)
    self.item = item
    self.rest = rest
  end
end

def each(list, action)
  while list
    action(list.item)
    list = list.rest
  end
end

class Queue
  init()
    self.front = nil
    self.back = nil
    self.length = 0
  end
  put(item)
    let link = new Link(item, nil)
    if self.back self.back.rest = link else self.front = link end
    self.back = link
    self.length = self.length + 1
  end
  take()
    let item = self.front.item
    self.front = self.front.rest
    if self.front == nil self.back = nil end
    self.length = self.length - 1
    return item
  end
end

# A search tree that counts how often each key is added.
class Leaf
  init() end
  add(key) return new Fork(key, self) end
  height() return 0 end
  weight() return 0 end
end

class Fork
  init(key, leaf)
    self.key = key
    self.count = 1
    self.low = leaf
    self.high = leaf
  end
  add(key)
    if key < self.key self.low = self.low.add(key) end
    if key > self.key self.high = self.high.add(key) end
    if key == self.key self.count = self.count + 1 end
    return self
  end
  height() return 1 + larger(self.low.height(), self.high.height()) end
  weight() return self.key * self.count + self.low.weight() + self.high.weight() end
end

class Order
  init(day, amount)
    self.day = day
    self.amount = amount
  end
  rate() return 10 end
  effort() return 1 end
  price() return self.amount * self.rate() end
end

class Bulk < Order
  rate() return 8 end
  effort() return 1 + self.amount / 40 end
end

class Rush < Order
  price() return 50 + self.amount * 12 end
end

class Refund < Bulk
  rate() return 0 - 3 end
end

class Packer
  init(house, pace)
    self.house = house
    self.pace = pace
    self.packed = 0
  end
  work(day)
    let left = self.pace
    while left > 0 and self.house.orders.length > 0
      let order = self.house.orders.take()
      left = left - order.effort()
      self.packed = self.packed + 1
      self.house.book(order, day)
    end
  end
end

class Warehouse
  init(staff)
    self.orders = new Queue()
    self.delays = new Leaf()
    self.cash = 0
    self.packers = nil
    while staff > 0
      self.packers = new Link(new Packer(self, staff), self.packers)
      staff = staff - 1
    end
  end
  book(order, day)
    self.cash = (self.cash + order.price()) % 1000003
    self.delays = self.delays.add(day - order.day)
  end
end

def order(roll, day)
  let kind = roll(10)
  let amount = 1 + roll(100)
  if kind < 5 return new Order(day, amount) end
  if kind < 7 return new Bulk(day, amount) end
  if kind < 9 return new Rush(day, amount) end
  return new Refund(day, amount)
end

let roll = counter(12)
let house = new Warehouse(3)
let day = 0
while day < argument
  let count = roll(9)
  while count > 0
    house.orders.put(order(roll, day))
    count = count - 1
  end
  each(house.packers, fn (packer) packer.work(day) end)
  day = day + 1
end

let packed = 0
each(house.packers, fn (packer) packed = packed * 7 + packer.packed end)
return (house.cash + packed + house.delays.weight() + house.delays.height()) % 1000003
"
