-- Answers a request for several ranges of a file in slices, of which nginx would send all.
local fields, replies = require("rc_fields"), require("rc_replies")
local sources = require("rc_sources")

local MOST_RANGES = 100

-- The first and the last byte of each range, or nil if they are too many or too much.
local function spans_of(range, size)
    local spans, total = {}, 0
    for spec in (range:match("^bytes=(.*)") or ""):gmatch("[^,]+") do
        local first, last = spec:match("^%s*(%d*)%-(%d*)%s*$")
        first, last = tonumber(first or ""), tonumber(last or "")
        if not first and last then
            first, last = math.max(size - last, 0), nil
        elseif not first then
            return nil
        end
        last = math.min(last or size, size - 1)
        if first <= last then
            spans[#spans + 1], total = {first, last}, total + last - first + 1
        end
    end
    return spans[1] and #spans <= MOST_RANGES and total <= size and spans or nil
end

local function ask_for(ask, range)
    local headers = ask.headers:copy()
    headers:set("Range", range)
    return sources.own_cache(ask, headers)
end

-- Each range is asked of the reactive cache on its own.
return function(ask)
    local answer = ask.method == "GET" and ask_for(ask, ask.range:match("^[^,]*"))
    local size = answer and answer.status == 206 and select(3, fields.content_range(answer.headers))
    local spans = size and fields.is_joinable(answer.headers) and spans_of(ask.range, size)
    if answer then
        answer.close()
    end
    if not spans then
        return replies.again(ask, "pass")
    end
    local headers, boundary = answer.headers, ngx.var.request_id
    local kind, validators = headers:get("content-type"), fields.validators(headers)
    local closing = "\r\n--" .. boundary .. "--\r\n"
    answer.length = #closing
    for _, span in ipairs(spans) do
        span.text = ("%.0f-%.0f"):format(span[1], span[2])
        span.head = ("\r\n--%s\r\n%sContent-Range: bytes %s/%.0f\r\n\r\n"):format(
            boundary, kind and "Content-Type: " .. kind .. "\r\n" or "", span.text, size)
        answer.length = answer.length + #span.head + span[2] - span[1] + 1
    end
    local part
    function answer.read()
        local bytes, failure = (part and part.read or function() end)()
        local span = not (bytes or failure) and table.remove(spans, 1)
        if span then
            part = ask_for(ask, "bytes=" .. span.text)
            if part and part.status == 206 and fields.validators(part.headers) == validators then
                return span.head
            end
            return nil, "the file has changed"
        elseif not (bytes or failure) then
            bytes, closing = closing, nil
        end
        return bytes, failure
    end
    replies.clean(answer)
    headers:set("Content-Range", nil)
    headers:set("Content-Type", "multipart/byteranges; boundary=" .. boundary)
    return replies.pass(ask, answer)
end
