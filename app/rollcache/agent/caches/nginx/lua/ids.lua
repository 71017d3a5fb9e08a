-- Which content a request asks for, and its other spellings. ids.py and spelling.py do the same.
local settings = require("rc_settings")

local M = {}

-- The station's name for the content that a request's path and query ask for.
function M.of(origin, target)
    local path, query = target:match("^([^?]*)%?(.+)")
    if not (query and origin.ignored_query) then
        return origin.mark .. target
    end
    local kept, dropped = {}, false
    for parameter in (query .. "&"):gmatch("([^&]*)&") do
        if ngx.re.find(parameter:match("^[^=]*"), origin.ignored_query, "jo") then
            dropped = true
        else
            kept[#kept + 1] = parameter
        end
    end
    query = table.concat(kept, "&"):match("^.*[^&]")
    return origin.mark .. (not dropped and target or query and path .. "?" .. query or path)
end

local function decoded(digits)
    return string.char(tonumber(digits, 16))
end

local function encoded(byte)
    return ("%%%02X"):format(byte:byte())
end

-- The path without doubled slashes, and with each `./` and `../` followed.
function M.without_detours(target)
    local host, folders, rest = target:match("^([^/?]*)(/[^?]*/)(.*)")
    if not (folders and (folders:find("//", 1, true) or folders:find("/.", 1, true))) then
        return target
    end
    local kept = {host}
    for segment in folders:gmatch("[^/]+") do
        if segment == ".." then
            kept[math.max(#kept, 2)] = nil
        elseif segment ~= "." then
            kept[#kept + 1] = segment
        end
    end
    return table.concat(kept, "/") .. "/" .. rest
end

-- The form that all spellings of a URL share, and the same with its detours left in.
function M.normal(content)
    if content:find("[^%w._~/?=&-]") then
        content = content:gsub("%%(%x%x)", decoded):gsub("[^%w._~/?=&-]", encoded)
    end
    return M.without_detours(content), content
end

-- Whether a `..` in the target could lead out of the path of the origin's URL.
function M.leaves_origin(origin, target)
    return origin.prefix ~= "" and ngx.re.find(target, settings.step_up, "jo") ~= nil
end

-- Whether a Cookie header has a cookie that the operator does not ignore.
function M.has_own_cookie(origin, text)
    return text and not origin.ignores_cookies
        and (not origin.other_cookie or ngx.re.find(text, origin.other_cookie, "jo") ~= nil)
end

return M
