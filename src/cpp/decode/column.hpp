// A growing array of numbers whose final size is not known.
#pragma once

#include <algorithm>
#include <cstdlib>
#include <memory>
#include <new>
#include <utility>

namespace pyppp {

/// Unlike a vector it grows by realloc, which moves large blocks without copying or touching them.
template <typename T>
class Column {
 public:
  std::size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }
  T* data() { return data_.get(); }
  const T* data() const { return data_.get(); }
  T* end() { return data() + size_; }
  T back() const { return data()[size_ - 1]; }

  /// Room for `count` more items, which count only once they are taken in by `keep`.
  T* room(std::size_t count) {
    if (size_ + count > capacity_) reallocate(2 * (size_ + count) + 64);
    return data_.get() + size_;
  }
  void keep(std::size_t count) { size_ += count; }
  /// Adds `count` items, which the caller must set.
  T* extend(std::size_t count) {
    T* const added = room(count);
    size_ += count;
    return added;
  }
  void push_back(T value) { *extend(1) = value; }
  void pop_back(std::size_t count = 1) { size_ -= count; }

  /// Room for that many items in all, and for no fewer than it holds.
  void set_capacity(std::size_t capacity) { reallocate(std::max(capacity, size_ + 1)); }

  /// Gives up the first `count` items. The rest get as much room again, which saves regrowing.
  Column take_front(std::size_t count) {
    Column front = std::exchange(*this, Column());
    const std::size_t rest = front.size_ - count;
    if (rest > 0) reallocate(front.capacity_);
    std::copy_n(front.data() + count, rest, extend(rest));
    front.size_ = count;
    return front;
  }

  /// Gives up the items, which the caller must `std::free`. Never null.
  T* release() {
    if (!data_) reallocate(1);
    size_ = capacity_ = 0;
    return data_.release();
  }

 private:
  struct Free {
    void operator()(T* data) const { std::free(data); }
  };

  void reallocate(std::size_t capacity) {
    T* const before = data_.release();
    T* const moved = static_cast<T*>(std::realloc(before, capacity * sizeof(T)));
    data_.reset(moved ? moved : before);
    if (!moved) throw std::bad_alloc();
    capacity_ = capacity;
  }

  std::unique_ptr<T, Free> data_;
  std::size_t size_ = 0, capacity_ = 0;
};

}  // namespace pyppp
