-- The header lines of a message, in order, as pairs of a name and a value.
local Headers = {}
Headers.__index = Headers

local M = {}

function M.set_of(words)
    local set = {}
    for word in words:gmatch("[^%s,]+") do
        set[word:lower()] = true
    end
    return set
end

-- These concern one connection or one proxy, and never the content (RFC 9111, 3.1).
M.HOP_BY_HOP = M.set_of([[connection keep-alive proxy-authenticate proxy-authentication-info
    proxy-authorization proxy-connection te trailer transfer-encoding upgrade]])

-- The headers in a text. A line that is no header is left out, and a folded one is joined.
function M.parse(text)
    local self = setmetatable({}, Headers)
    for line in text:gsub("\r?\n[ \t]+", " "):gmatch("[^\r\n]+") do
        local name, value = line:match("^([%w!#$%%&'*+.^_`|~-]+)[ \t]*:[ \t]*(.*)")
        if name then
            self:add(name, value:match("^.*[^ \t]") or "")
        end
    end
    return self
end

function Headers:add(name, value)
    self[#self + 1] = {name, tostring(value), name:lower()}
end

-- The values of every line with this name, which is in lower case.
function Headers:all(name)
    local values = {}
    for _, line in ipairs(self) do
        if line[3] == name then
            values[#values + 1] = line[2]
        end
    end
    return values
end

-- The same as one list, or nil if there is no such line.
function Headers:get(name)
    local values = self:all(name)
    return values[1] and table.concat(values, ", ")
end

-- Removes the lines for whose name, in lower case, and value the function is true.
function Headers:remove_if(condition)
    for at = #self, 1, -1 do
        if condition(self[at][3], self[at][2]) then
            table.remove(self, at)
        end
    end
    return self
end

-- Replaces every line with this name. With nil, it only removes them.
function Headers:set(name, value)
    local lower = name:lower()
    self:remove_if(function(other) return other == lower end)
    if value then
        self:add(name, value)
    end
end

function Headers:remove_hop_by_hop()
    local named = M.set_of(self:get("connection") or "")
    return self:remove_if(function(name) return M.HOP_BY_HOP[name] or named[name] end)
end

function Headers:text()
    local lines = {}
    for at, line in ipairs(self) do
        lines[at] = line[1] .. ": " .. line[2] .. "\r\n"
    end
    return table.concat(lines)
end

function Headers:copy()
    return M.parse(self:text())
end

return M
