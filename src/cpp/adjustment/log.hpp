// Records that may outgrow the memory.
#pragma once

#include <algorithm>
#include <cstring>
#include <memory>
#include <type_traits>
#include <vector>

namespace pyppp {

/// A temporary file. Both calls throw if they fail.
class Storage {
 public:
  virtual ~Storage() = default;
  /// Returns the offset at which the bytes went.
  virtual std::size_t append(const char* bytes, std::size_t size) = 0;
  virtual void read(std::size_t offset, char* bytes, std::size_t size) = 0;
};

/// Only ever added to. Its newest page and the one that is being read are in memory.
class Log {
 public:
  explicit Log(std::shared_ptr<Storage> storage) : storage_(std::move(storage)) {}

  /// In bytes, like every position.
  std::size_t size() const { return tail_position_ + tail_.size(); }

  template <typename T>
  void write(const T* items, std::size_t count = 1) {
    static_assert(std::is_trivially_copyable_v<T>);
    if (tail_.size() + count * sizeof(T) > kPageBytes) {
      pages_.push_back(
          {tail_position_, tail_.size(), storage_->append(tail_.data(), tail_.size())});
      tail_position_ = size();
      tail_.clear();
    }
    tail_.reserve(kPageBytes);
    const auto* const bytes = reinterpret_cast<const char*>(items);
    tail_.insert(tail_.end(), bytes, bytes + count * sizeof(T));
  }

  /// Reads what one `write` gave, and moves `position` past it.
  template <typename T>
  void read(std::size_t& position, T* items, std::size_t count = 1) {
    if (count > 0) std::memcpy(items, bytes_at(position), count * sizeof(T));
    position += count * sizeof(T);
  }

  /// The same for what ends at `position`, which moves to its start.
  template <typename T>
  void read_back(std::size_t& position, T* items, std::size_t count = 1) {
    std::size_t start = position -= count * sizeof(T);
    read(start, items, count);
  }

 private:
  /// The rows that a day's final fix needs fit in one page, and so need no file.
  static constexpr std::size_t kPageBytes = 2 << 20;
  struct Page {
    std::size_t position, size, offset;
  };

  const char* bytes_at(std::size_t position) {
    if (position >= tail_position_) return &tail_[position - tail_position_];
    if (position < loaded_.position || position >= loaded_.position + loaded_.size) {
      const Page page = *std::partition_point(pages_.begin(), pages_.end(), [&](const Page& other) {
        return other.position + other.size <= position;
      });
      loaded_ = {};
      cache_.resize(page.size);
      storage_->read(page.offset, cache_.data(), page.size);
      loaded_ = page;
    }
    return &cache_[position - loaded_.position];
  }

  std::shared_ptr<Storage> storage_;
  std::vector<Page> pages_;
  std::vector<char> tail_, cache_;
  std::size_t tail_position_ = 0;
  Page loaded_{};
};

}  // namespace pyppp
