-- Reads the values of the headers that caching depends on.
local M = {}

local LONGEST_SECONDS = 2 ^ 31
local DATE = "^%a%a%a, %d%d %a%a%a %d%d%d%d %d%d:%d%d:%d%d GMT$"
local OLD_DATES = {
    "^%a+day, %d%d%-%a%a%a%-%d%d %d%d:%d%d:%d%d GMT$",
    "^%a%a%a %a%a%a [ %d]%d %d%d:%d%d:%d%d %d%d%d%d$",
}
local QUOTED = [["(?:[^"\\]|\\.)*"]]
local ITEM = [[(?:-?\d{1,12}\.\d{1,3}|-?\d{1,15}|]] .. QUOTED
    .. [[|[A-Za-z*][\w!#$%&'*+.^`|~:/-]*|:[A-Za-z0-9+/=]*:|\?[01])]]
local KEY = "[a-z*][a-z0-9_.*-]*"
local PARAMETERS = "(?:; *" .. KEY .. "(?:=" .. ITEM .. ")?)*"
local MEMBER = "^(" .. KEY .. ")(?:=(" .. ITEM .. "|\\((?: *" .. ITEM .. PARAMETERS .. ")* *\\)))?"
    .. PARAMETERS .. "(?:[ \t]*,[ \t]*(?!$)|$)"
local TIMED = {"max-age", "s-maxage", "stale-if-error", "stale-while-revalidate"}

-- A number of seconds, or nil if the text is anything but digits.
function M.seconds(text)
    if type(text) == "string" and text:find("^%d+$") then
        return math.min(tonumber(text), LONGEST_SECONDS)
    end
end

-- The time in one of HTTP's three formats of a date, in any case, or nil (RFC 9110, 5.6.7).
function M.time(text)
    text = (text or ""):lower():gsub("%f[%a]%a", string.upper):gsub("Gmt$", "GMT")
    if text:find(DATE) or text:find(OLD_DATES[1]) or text:find(OLD_DATES[2]) then
        return ngx.parse_http_time(text)
    end
end

-- The first of a list counts, and one that is no number is ignored (RFC 9111, 5.1).
function M.age(headers)
    return M.seconds((headers:get("age") or ""):match("^[^, \t]*")) or 0
end

-- The directives of a Cache-Control, each with its value, or true if it has none. Of two with one
-- name the first counts, and text in quotes is never a directive.
function M.directives(text)
    local found = {}
    for part in ngx.re.gmatch(text or "", "(?:" .. QUOTED .. "|[^,;])+", "jo") do
        local name, rest = part[0]:match("^%s*([^%s=]*)(.-)%s*$")
        name = name:lower()
        found[name] = found[name] or rest:match('^="(.*)"$') or rest:match("^=(.*)") or true
    end
    return found
end

-- The same for a CDN-Cache-Control, or nil if it is empty or not a valid dictionary (RFC 9213).
function M.targeted(text)
    local found
    while text and text ~= "" do
        local member = ngx.re.match(text, MEMBER, "jo")
        if not member then
            return nil
        end
        found, text = found or {}, text:sub(#member[0] + 1)
        found[member[1]] = member[2] ~= "?0" and (member[2] or true) or nil
    end
    for _, name in ipairs(TIMED) do
        if found and found[name] and not M.seconds(found[name]) then
            return nil
        end
    end
    return found
end

-- The first byte, the last and the whole file's size, by a Content-Range.
function M.content_range(headers)
    local text = headers:get("content-range") or ""
    local first, last, size = text:match("^bytes (%d+)-(%d+)/(%d+)$")
    return tonumber(first), tonumber(last), tonumber(size)
end

-- What tells two versions of a file apart, or "" if nothing does.
function M.validators(headers)
    return (headers:get("etag") or "") .. (headers:get("last-modified") or "")
end

-- Whether two parts with these validators are sure to be of the same bytes.
function M.is_joinable(headers)
    local validators = M.validators(headers)
    return validators ~= "" and not validators:find("^W/") and not headers:get("content-encoding")
end

-- Whether a request wants an answer that the origin has just confirmed.
function M.wants_validation(control)
    local asked = M.directives(control)
    return asked["no-cache"] or M.seconds(asked["max-age"]) == 0
end

return M
