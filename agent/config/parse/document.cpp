#include "agent/config/parse/document.hpp"

#include "agent/config/parse/files.hpp"

#include <fmt/core.h>

namespace srpmd::config {

Document::Document(std::string file, std::string source) : file_(std::move(file)), text_(std::move(source)) {
    nodes_.reserve(std::min(text_.size() / 2 + 1, max_values)); // doubling would overshoot the limit
}

void Document::add(Kind kind, std::string_view key, std::string_view text, uint32_t line) {
    const bool opens = kind == Kind::object || kind == Kind::array;
    if (nodes_.size() == max_values)
        throw BadValue(fmt::format("more than {} values, the limit", max_values));
    if (opens && open_.size() == max_depth)
        throw BadValue(fmt::format("nested more than {} deep, the limit", max_depth));
    if (key.size() > max_text || text.size() > max_text)
        throw BadValue(fmt::format("a value is longer than {} octets, the limit", max_text));

    const auto index = static_cast<uint32_t>(nodes_.size());
    nodes_.push_back(
        Node{stored_, static_cast<uint16_t>(key.size()), static_cast<uint16_t>(text.size()), index + 1, line, kind});
    for (const std::string_view part : {key, text}) {
        text_.replace(stored_, part.size(), part);
        stored_ += part.size();
    }
    if (opens)
        open_.push_back(index);
}

void Document::close() {
    nodes_[open_.back()].end = nodes_.size();
    open_.pop_back();
}

Kind Value::kind() const {
    return document_->nodes_[node_].kind;
}

uint32_t Value::end_of(uint32_t node) const {
    return document_->nodes_[node].end;
}

bool Value::is_flag() const {
    return document_->file_.empty();
}

std::string_view Value::key() const {
    const Document::Node& node = document_->nodes_[node_];
    return {document_->text_.data() + node.offset, node.key_size};
}

std::string_view Value::text(std::string_view wanted) const {
    const Document::Node& node = document_->nodes_[node_];
    if (node.kind == Kind::object || node.kind == Kind::array)
        fail(fmt::format("is {}; give {}", node.kind == Kind::array ? "a list" : "an object", wanted));
    if (node.kind == Kind::null)
        fail(fmt::format("is null; give {}", wanted));
    return piece_.value_or(std::string_view(document_->text_.data() + node.offset + node.key_size, node.text_size));
}

std::optional<Value> Value::find(std::string_view key) const {
    for (uint32_t child = node_ + 1; child < end_of(node_); child = end_of(child))
        if (const Value member(*document_, child); member.key() == key)
            return member;
    return std::nullopt;
}

std::vector<Value> Value::items(size_t limit) const {
    std::vector<Value> found;
    const auto add = [&](const Value& item) {
        if (found.size() == limit)
            fail(fmt::format("has more than {} items, the limit", limit));
        found.push_back(item);
    };
    if (kind() == Kind::array) {
        for_each(add);
    } else if (kind() == Kind::string) {
        Value item = *this;
        for (const std::string_view piece : split(text(), is_flag() ? ",+" : ",")) {
            item.piece_ = piece;
            add(item);
        }
    } else {
        add(*this);
    }
    return found;
}

const std::string& Value::secret() const {
    std::string path(trimmed(text()));
    if (!path.starts_with('/'))
        path.insert(0, document_->file_, 0, document_->file_.rfind('/') + 1);
    auto known = document_->secrets_.find(path);
    if (known == document_->secrets_.end())
        known = document_->secrets_.emplace(path, read_secret(path)).first;
    return known->second;
}

std::string Value::path() const {
    std::string path = is_flag() ? "--" : "";
    for (uint32_t parent = 0; parent != node_;) {
        uint32_t child = parent + 1;
        size_t position = 0;
        for (; end_of(child) <= node_; child = end_of(child))
            ++position;
        if (document_->nodes_[parent].kind == Kind::array)
            path += fmt::format("[{}]", position);
        else
            path += fmt::format("{}{}", parent == 0 ? "" : ".", shortened(Value(*document_, child).key()));
        parent = child;
    }
    return path;
}

void Value::fail(std::string_view cause) const {
    const uint32_t line = document_->nodes_[node_].line;
    const std::string source = is_flag() ? "" : fmt::format("{}: line {}: ", document_->file_, line);
    throw BadInput(fmt::format("{}{}{}", source, node_ == 0 ? "" : path() + ": ", cause));
}

} // namespace srpmd::config
