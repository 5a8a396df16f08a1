//! Lets whoever embeds the devnet answer browsers on its port. JSON-RPC needs only POST and WebSocket.

use std::pin::Pin;
use std::sync::Arc;

use jsonrpsee::server::{HttpRequest, HttpResponse};
use tower::ServiceExt;

/// The answer to a GET.
pub type Page = HttpResponse<String>;

/// Makes the page for a request's path and query.
pub type Pages = Arc<dyn Fn(String) -> Pin<Box<dyn Future<Output = Page> + Send>> + Send + Sync>;

pub async fn with_pages<S>(inner: S, request: HttpRequest, pages: Option<Pages>) -> Result<HttpResponse, S::Error>
where
    S: tower::Service<HttpRequest, Response = HttpResponse>,
{
    let wants_page = request.method() == "GET" && !request.headers().contains_key("upgrade");
    let Some(pages) = pages.filter(|_| wants_page) else { return inner.oneshot(request).await };
    let target = request.uri().path_and_query().map(ToString::to_string).unwrap_or_default();
    Ok(pages(target).await.map(Into::into))
}
